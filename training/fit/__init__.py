"""Takes feature matrices and a spec, and returns ONNX and scores. It knows no workload."""
