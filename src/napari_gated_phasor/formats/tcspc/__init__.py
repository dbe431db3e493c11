"""Histograms of photon arrival times, as TCSPC instruments save them."""
