"""The gated-phasor command: its grammar, and a module per command."""
