"""Nodes, their functions and domains, and the program that later stages hand on."""
