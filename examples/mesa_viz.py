"""A catalogue model in Mesa's own browser page. It needs the `app` extra.

Run it with: solara run examples/mesa_viz.py
"""

from mesa.visualization import Slider, SolaraViz, make_plot_component

import ecogen as eg
from ecogen.classroom.mesa_view import PopulationView

page = SolaraViz(
    eg.MesaModel(eg.catalogue.heteropatry, scale=200, seed=1, delta=0.5),
    components=[PopulationView, make_plot_component("frequency_A")],
    model_params={
        "model": eg.catalogue.heteropatry,
        "scale": 200,
        "seed": {"type": "InputText", "label": "Seed", "value": "1"},
        "delta": Slider("Mating across niches", 0.5, 0.0, 1.0, 0.05),
        "b": Slider("Eggs per adult", 10.0, 0.5, 12.0, 0.5),
    },
    name="Heteropatry",
)
