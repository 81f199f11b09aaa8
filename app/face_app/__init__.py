"""The page of the face app: widgets, pictures and words."""

from contextlib import suppress

# ZeroGPU must be imported before torch. The package exists only on a Hugging Face Space.
with suppress(ImportError):
    import spaces  # noqa: F401
