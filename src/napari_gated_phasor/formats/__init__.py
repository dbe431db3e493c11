"""Reading what instruments write: a subpackage per family of formats, and what those share.

`read` opens a stack, `companions` what goes with it, and `layers` what another napari reader has opened.
A format's reader takes a `Request`, and hands its array and `Facts` to `axes.as_stack`.
"""
