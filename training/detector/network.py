"""The classifier: a perceptron that encodes each candidate, and one that judges it in the light of the others."""

import torch
from torch import nn

EMBEDDING = 64
ATTRIBUTES = 32
# The features are logarithms with 16 steps to a doubling. This brings them to about ±1.
FEATURE_SCALE = 1 / 32
# Densities are seen on a logarithmic scale from one in so many pixels upwards.
RAREST = 40_000
# Beyond this area a frame tells no more about how far its densities can be trusted.
LARGE_AREA = 256**2


class Encoder(nn.Module):
    """From the features of a candidate to an embedding, and to soft attributes that are pooled over candidates."""

    inputs = ("features",)
    outputs = ("embedding", "attributes")

    def __init__(self, features):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(features, 224),
            nn.ReLU(),
            nn.Linear(224, 128),
            nn.ReLU(),
            nn.Linear(128, EMBEDDING + ATTRIBUTES),
        )

    def forward(self, features):
        embedding, attributes = (
            self.layers(features.float() * FEATURE_SCALE).float().split([EMBEDDING, ATTRIBUTES], 1)
        )
        return embedding.relu(), (2 * attributes - 3).sigmoid()


class Head(nn.Module):
    """Gives the log-odds of a defect, for the candidate and for each of its eight neighbours.

    `in_object` is the mean of the attributes over the candidate's object, and `elsewhere` their sum over the frame's
    other objects. `facts` are the frame's area, `sparse` as 1, 0 or −1, and `spot_sigma` or 0.
    """

    inputs = ("embedding", "attributes", "in_object", "elsewhere", "facts")
    outputs = ("log_odds",)

    def __init__(self):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(EMBEDDING + 3 * ATTRIBUTES + 4, 128),
            nn.ReLU(),
            nn.Linear(128, 64),
            nn.ReLU(),
            nn.Linear(64, 9),
        )

    def forward(self, embedding, attributes, in_object, elsewhere, facts):
        area, sparse, spot_sigma = facts.split(1, 1)
        densities = (1 + elsewhere.relu() * (RAREST / area)).log() / 3
        smallness = (LARGE_AREA / area).clamp(min=1).log() / 3
        given = (spot_sigma > 0).float()
        width = given * (2 * spot_sigma.clamp(0.33, 2).log())
        parts = [
            embedding,
            2 * in_object,
            densities,
            2 * attributes * densities,
            smallness,
            sparse,
            given,
            width,
        ]
        return self.layers(torch.cat(parts, 1)).float()


class Classifier(nn.Module):
    """Both parts, with the pooling that `detection/classifier.py` does between them."""

    def __init__(self, features):
        super().__init__()
        self.encoder = Encoder(features)
        self.head = Head()

    def forward(self, features, screened, objects, frames, shares, facts):
        """`objects` and `frames` number the rows. `shares` says, for each frame, how many of its objects were drawn."""
        embedding, attributes = self.encoder(features)
        counted = attributes * screened[:, None]
        count = int(objects.max()) + 1
        sums = torch.zeros(count, ATTRIBUTES).index_add(0, objects, counted)
        sizes = torch.zeros(count).index_add(0, objects, screened)
        totals = torch.zeros(len(shares), ATTRIBUTES).index_add(0, frames, counted)
        own = sums.index_select(0, objects)
        elsewhere = (totals.index_select(0, frames) - own) / shares[frames, None]
        return self.head(embedding, attributes, own / sizes[objects, None], elsewhere, facts[frames])
