"""The tabs under the plot, and the windows that they open."""
