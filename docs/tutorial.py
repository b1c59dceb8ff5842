# %% [markdown]
# # From a data sheet to the field at which it separates
#
# This file is a notebook in the percent format, which Jupyter (with Jupytext), VS Code and Spyder open. It also
# runs as a script. Start it in the folder `docs`, after `pip install ".[notebook]"` in the clone.
#
# The sheet says "magnetite, 10 nm, 25 mT". The width, the shell and the attraction are guesses.

# %%
import matplotlib.pyplot as plt

import etptcf_cli as etptcf

sizes = etptcf.Distribution(kind="lognormal", width=0.25)
room = etptcf.State(temperature_c=20, magnetisation_mt=25)
sample = {
    "material": etptcf.Material(name="magnetite", median_diameter_nm=10, shell_thickness_nm=2),
    "attraction": etptcf.Attraction(depth_k=100, range_nm=5),
}

# %% [markdown]
# ## Does it separate?
#
# A result shows its answer in words. The bars say which guess to measure first.

# %%
guesses = {"distribution.width": (0.2, 0.3), "material.shell_thickness_nm": (1.5, 2.5)}
answer = etptcf.separation(sizes, room, uncertain=guesses, **sample)
answer.plot("sensitivity", ax=plt.figure(layout="constrained").gca())
answer  # noqa: B018

# %% [markdown]
# ## From which field?
#
# With a field, the result has the least one at which 1 % separates. `separation=etptcf.Separation(axis="field")` would
# add a map of it for every concentration.

# %%
in_a_field = etptcf.separation(sizes, room, field=etptcf.Field(strength_mt=30), **sample)
print(in_a_field.notes[0])

# %% [markdown]
# ## The share and the magnetisation along the field
#
# The share does not keep rising, since a strong field aligns the small particles too.

# %%
no_range = etptcf.Separation(range=False)
fields = {"field.strength_mt": [0, 10, 30, 100]}
runs = etptcf.sweep(etptcf.separation, fields, distribution=sizes, state=room, separation=no_range, **sample)
shares = runs.to_pandas()
print(shares[["field.strength_mt", "separated_share", "relative_magnetisation"]])
runs.plot()

# %% [markdown]
# For a table of sizes, take `etptcf.Distribution(kind="measured", file="examples/sizes.csv", column="Length")`, and
# leave the median out. [How far the theory can be trusted](accuracy.md) matters more than the digits of these numbers.
