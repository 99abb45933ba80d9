"""The built-in scenarios. Each is a module whose `load` takes its options."""
