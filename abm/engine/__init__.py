"""The flat arrays that hold a model's state, and the compiled kernels that advance them."""
