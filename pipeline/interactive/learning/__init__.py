"""Environments in which all pairs act in every slot, for PettingZoo and for Gymnasium."""
