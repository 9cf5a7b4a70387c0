"""What the kernels stand on: intrinsics, structs, decorators and the cache of compiled code."""
