"""The kinds of suspect: one for each sign, with what it means."""

MEANINGS = {
    "ring": "A ring is a group whose members have just made many new ties with each other.",
    "victim": "A victim gets ties from far more strangers than usual.",
    "spammer": "A spammer makes ties to far more strangers than it usually does.",
    "takeover": "After a takeover, a node is about as active as before, but with strangers in "
    "place of its partners.",
    "silence": "Silence is a steady sender that suddenly sends nothing.",
    "bridge": "A bridge stays in its own community, and starts to make ties to a second one too.",
    "burst": "In a burst, a node sends far more weight than it usually does.",
    "heavy": "A heavy node sends each of its targets far more weight than other nodes do.",
    "excess": "With excess, a node's affiliations add up to far more than a typical node's.",
    "reach": "With reach, a node sends unusually much of its weight outside its two main "
    "communities.",
    "one_way": "A one-way node writes to many more nodes than it hears from.",
    "unanswered": "An unanswered node keeps writing to strangers who do not write back.",
    "above_cap": "Above the cap, a node's affiliation with one community is more than an ordinary "
    "node's can be.",
}


def title(kind: str) -> str:
    return kind.replace("_", "-")
