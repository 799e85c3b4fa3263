import http.client
import stat
from pathlib import Path

import distributed
import pytest

from campaign.engines.dask import DaskEngine
from campaign.errors import InputError
from slurm.dask_key import make_key, security


def test_our_own_cluster_serves_only_the_holder_of_its_key(tmp_path):
    engine = DaskEngine(None, 1)
    try:
        engine._connect()
        client = engine._client
        key, address = Path(client.security.tls_ca_file), client.scheduler.address
        assert stat.S_IMODE(key.stat().st_mode) == 0o600
        assert client.submit(abs, -3).result() == 3
        ((worker, facts),) = client.scheduler_info()["workers"].items()
        assert all(port.startswith("tls://127.0.0.1:") for port in (address, worker, facts["nanny"]))

        # This client trusts the scheduler, so it is the scheduler that refuses it.
        make_key(tmp_path)
        stranger = distributed.Security(tls_ca_file=str(key), tls_client_cert=security(tmp_path).tls_client_cert)
        for target, keys in ((address.replace("tls:", "tcp:"), None), (address, stranger)):
            with pytest.raises(OSError):
                distributed.Client(target, security=keys, timeout=0.3, set_as_default=False)
        for port in (client.cluster.scheduler.http_server.port, facts["services"]["dashboard"]):
            page = http.client.HTTPConnection("127.0.0.1", port)
            page.request("GET", "/health")
            assert page.getresponse().status == 404
            page.close()
    finally:
        engine.close()
    assert not key.exists()


def test_without_openssl_no_cluster_is_started(monkeypatch):
    monkeypatch.setenv("PATH", "")
    engine = DaskEngine(None, 1)
    with pytest.raises(InputError, match=r"openssl.*--engine local"):
        engine._connect()
    engine.close()
