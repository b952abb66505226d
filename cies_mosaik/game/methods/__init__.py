"""The leader's methods: each finds prices for one horizon."""
