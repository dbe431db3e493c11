"""TIFF files: plain, BigTIFF, ImageJ hyperstacks and OME-TIFF."""
