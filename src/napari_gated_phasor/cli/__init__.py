"""The gated-phasor command."""
