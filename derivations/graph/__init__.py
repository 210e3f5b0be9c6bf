"""The intermediate representation (IR): its operations, its graph, and the `Program`."""
