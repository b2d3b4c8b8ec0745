"""A fuzzer for the readers of models, studies and data: each input must get a result or a `ModiagError`."""
