from .band import NoiseBand as NoiseBand
from .band import noise_band as noise_band
