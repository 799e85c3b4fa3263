"use strict";

const PNG_SCALE = 3;

function download(blob, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function rasterize(source) {
  const image = new Image();
  image.src = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(source);
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = PNG_SCALE * image.naturalWidth;
  canvas.height = PNG_SCALE * image.naturalHeight;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

for (const figure of document.querySelectorAll("figure")) {
  figure.querySelector(".save").hidden = false;
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", async () => {
      const source = new XMLSerializer().serializeToString(figure.querySelector("svg"));
      const blob = button.value === "png" ? await rasterize(source) : new Blob([source], { type: "image/svg+xml" });
      download(blob, `${figure.dataset.name}.${button.value}`);
    });
  }
}
