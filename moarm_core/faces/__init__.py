"""Faces: photos, masks, the U-Net and the inpainter."""
