"""Doebeli (1996): a polygenic trait in competition and host-parasite dynamics."""
