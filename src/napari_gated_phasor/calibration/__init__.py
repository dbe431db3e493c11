"""From references and bright pixels to a model of the instrument, and the check of that model."""
