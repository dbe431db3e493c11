"""The phasor plot: drawing, mouse gestures and its toolbar; and the charts that other views share."""
