"""The pictures of a model."""


class ModelPlots:
    """The plots of `UncertainModel`."""
