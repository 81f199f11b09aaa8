"""From a fill to the photo: finer detail, grain and no seam. None of it is the paper's."""
