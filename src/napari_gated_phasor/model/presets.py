"""The instruments of the paper's §9, and time bins for comparison."""

from .geometry import Geometry

INSTRUMENTS = {
    "spad": ("Wide-gate SPAD (§9.3)", Geometry(50, 16, 3.125, 13.1, offset=15)),
    "iccd": ("Truncated ICCD (§9.2)", Geometry(12.5, 150, 0.04, 0.23, offset=1.57)),
    "iccd-19": ("ICCD, every 8th gate (§9.2)", Geometry(12.5, 19, 0.32, 0.23, offset=1.57)),
    "four-gates": ("Four gates (§9.1)", Geometry(20, 4, 2, offset=-0.5)),
    "tcspc": ("TCSPC, 256 bins", Geometry(12.5, 256, 12.5 / 256, offset=1)),
}
