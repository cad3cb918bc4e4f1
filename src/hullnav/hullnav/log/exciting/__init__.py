"""How an excitation chooses its commands: blind inside a fence, or shaped to a room."""
