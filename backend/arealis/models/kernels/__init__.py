"""Private: the compiled half of the engine. It knows arrays and numbers, not names, and never holds the GIL.

A function named `*_adjoint` runs its namesake backwards: from the gradient of the log density with respect to the
result, it adds the gradient with respect to the inputs. `values` are the parameters on their natural scales.
"""
