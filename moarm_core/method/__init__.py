"""The paper, on tensors. Nothing here knows about tables, photos or files."""
