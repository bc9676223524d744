"""The pressure solver for blocks of voxels."""
