"""The instruments of the paper (SPAD §9.3, ICCD §9.2, four gates §9.1), and time bins for comparison."""

from .geometry import Geometry

INSTRUMENTS = {
    "spad": ("Wide-gate SPAD", Geometry(50, 16, 3.125, 13.1, offset=15)),
    "iccd": ("Truncated ICCD", Geometry(12.5, 150, 0.04, 0.23, offset=1.57)),
    "iccd-19": ("ICCD, every 8th gate", Geometry(12.5, 19, 0.32, 0.23, offset=1.57)),
    "four-gates": ("Four gates", Geometry(20, 4, 2, offset=-0.5)),
    "tcspc": ("TCSPC, 256 bins", Geometry(12.5, 256, 12.5 / 256, offset=1)),
}
