"""The `fast` scheme as one NVIDIA Warp kernel, in which a block of threads steps one axon.

Threads meet only through barriers and integer atomics, and floats are summed in a fixed order. So
the bits depend on neither the number of threads nor their order.

Warp miscompiles `a, b = x, y` where the right side has a bare name or an element: the two then
share one variable. So a tuple on the right is never written here, and a test holds that.
"""
