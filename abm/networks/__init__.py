"""Networks: fixed graphs, degree laws, and the kernels that draw and shuffle them."""
