"""From maps to labels and their statistics: selections, clusters, clean-up and regions."""
