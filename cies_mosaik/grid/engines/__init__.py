"""The two ways to solve a power flow, and the choice between them. `PowerFlow` is their face."""
