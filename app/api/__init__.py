"""The HTTP interface: routes, their schemas, and the gate that every request passes."""
