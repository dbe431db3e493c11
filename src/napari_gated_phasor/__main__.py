"""`python -m napari_gated_phasor` is `gated-phasor`, for systems where that is not on the PATH."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
