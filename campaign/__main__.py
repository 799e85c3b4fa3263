import os
import sys

# `python -m` puts the working folder first, where a user's file would hide a module. A clone must stay first.
if not sys.flags.safe_path and sys.path[0] != os.path.dirname(os.path.dirname(__file__)):
    sys.path.append(sys.path.pop(0))

from campaign.cli import main

main()
