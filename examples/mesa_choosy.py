"""Behaviour of your own: each young that hatches in the wrong niche may look for the right one.

Run it with: python examples/mesa_choosy.py
"""

import mesa

import ecogen as eg

SUITS = {"aa": 0, "AA": 1}  # the niche that favours each homozygote


class Chooser(eg.MesaModel.Individual):
    def step(self):
        home = SUITS.get(self.genotype, self.place)
        if home != self.place and self.random.random() < self.model.search:
            if self.random.random() < 0.2:
                self.remove()  # eaten on the way
            else:
                self.place = home


class Meadow(eg.MesaModel):
    def __init__(self, search=0.5, rng=None):
        local = eg.catalogue.heteropatry(delta=0, h=0.3)
        super().__init__(local, scale=300, rng=rng, agent_class=Chooser)
        self.search = search
        self.datacollector = mesa.DataCollector(
            {
                "niche 0": lambda model: model.share_of_A(0),
                "niche 1": lambda model: model.share_of_A(1),
            }
        )

    def share_of_A(self, niche):
        genes = "".join(agent.genotype for agent in self.cell(niche).agents)
        return genes.count("A") / len(genes) if genes else None

    def step(self):
        super().step()
        self.datacollector.collect(self)


if __name__ == "__main__":
    for search in (0, 0.5, 1):
        model = Meadow(search, rng=1)
        for _ in range(30):
            model.step()
        first, second = model.datacollector.get_model_vars_dataframe()[10:].mean()
        print(f"search {search}: the frequency of A in the two niches is {first:.2f} {second:.2f}")
