"""Reads, batches and keeps keyed state for the Node worker. It knows no workload."""
