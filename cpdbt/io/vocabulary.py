"""What publishers call their columns. Patterns match keys: names without case or punctuation."""

from __future__ import annotations

import re
from dataclasses import dataclass

from cpdbt.io.table import fold

# Two columns are a pair if swapping one side's word for the other's turns one name into the other.
# Home sides and plain sides come in a fixed order; "own" is a row told from one item's view.
_SIDES = {
    "home": (
        "home/away home/visitor home/visiting home/visitors home/road home/guest host/guest "
        "host/visitor h/a h/v heim/gast heim/auswarts local/visitante local/visitor casa/fora "
        "casa/trasferta casa/ospite mandante/visitante domicile/exterieur thuis/uit hemma/borta"
    ),
    "plain": (
        "first/second white/black left/right a/b 1/2 0/1 x/y i/j one/two red/blue r/b "
        "control/treatment control/variant control/test baseline/candidate champion/challenger"
    ),
    "winner": (
        "winner/loser winning/losing win/lose win/loss won/lost w/l chosen/rejected "
        "preferred/rejected preferred/other better/worse sieger/verlierer gewinner/verlierer "
        "ganador/perdedor gagnant/perdant vainqueur/perdant dominant/subordinate "
        "accepted/rejected selected/rejected preferred/dispreferred victor/defeated "
    )
    + " ".join(
        f"{word}/{other}"
        for word in ("chosen", "selected", "preferred", "picked")
        for other in (f"not{word}", f"non{word}", f"un{word}", "other")
    ),
    # In logs of animals' fights, the one who acts has won unless a column says otherwise.
    "actor": " ".join(
        f"{one}/{other}"
        for one in ("actor", "aggressor", "initiator", "attacker")
        for other in ("recipient", "receiver", "subject", "target", "victim", "reactor")
    ),
    "own": (
        "team/opponent team/opp player/opponent player/opp /opponent /opp for/against f/a "
        "scored/conceded tm/opp"
    ),
}
_SIDE_WORDS = [(kind, *both.split("/")) for kind, text in _SIDES.items() for both in text.split()]
THING = (
    "team|player|model|item|club|side|option|variant|version|candidate|competitor|contestant|"
    "fighter|system|agent|bot|engine|product|user|school|squad|arm|object|stimulus|participant|"
    "generator|mannschaft|spieler|verein|equipo|equipe|jugador|joueur|squadra"
)
_LABEL = "(full|display|short|user)?name|id|code|abbr|abbreviation|key|slug|tag"
POINTS = "scores?|goals?|pts|points?|runs|sets|tore|punkte|goles|gols?|buts|puntos"
_FINAL = f"ft|fulltime|final|total|full|t|p|{THING}"

#: How a column begins that comes from the JSON record around a list of games.
PARENT = "parent."
ITEM = re.compile(f"(({THING})s?|neutral|tie){{0,3}}({_LABEL})?|[tp]({_LABEL})?")
LONE_ITEM = re.compile(f"(?=...)({THING})?({_LABEL})?")
OPPONENT = re.compile(
    f"(opponent|opp|opposition|against|versus|vs|gegner|rival)({THING})?({_LABEL})?"
)
CODE = re.compile(".*(id|code|abbr|abbreviation|key|slug)")
TEXT = re.compile(".*(name|text|title|label|description|caption)")
# What is said of an item, and changes while its name stays.
TRAIT = re.compile(
    ".*(rank|seed|rating|elo|grade|division|class|title|colou?r|hand|country|nation|ioc|sex|"
    "gender|result|record|position|score).*"
)
MEASURE = re.compile(
    ".*(tokens|count|length|words|chars|time|latency|cost|price|height|distance).*|"
    ".*len|(days?)?(of)?rest(days)?|age"
)
LEAD = re.compile(f"(?=.*(gap|diff|delta))(?!.*({POINTS})).*(len|token|word|rest|age|price).*")
CONTEXT = re.compile(
    "(judge|voter|rater|annotator|worker|user|referee|observer|category|topic|domain|task|"
    "language|lang|surface)(id|name|type)?"
)
RANK = re.compile(".*(rank|place|position).*|pos")
SCORE = re.compile(
    f"({_FINAL}|({THING})(ft|fulltime|final))?(({POINTS}){{1,2}}|g|result)({_FINAL})?|ft|fulltime"
)
MARGIN = re.compile(
    f"(win|winning|victory|{POINTS})?margin(ofvictory)?|mov|(won|win)by|({POINTS})diff(erence)?"
)
WIN = re.compile(f"(is)?({THING})?(winner|wins?|won|victory)({THING})?")
_COUNT = "(n|num|no|number|total|count|times)?(of)?"
WINS = re.compile(
    f"{_COUNT}({THING})?(wins?|won|victories|votes|prefer(s|red)?|chose|chosen|count)({THING}|for)?{_COUNT}"
)
TIES = re.compile(f"{_COUNT}(ties?|tied|draws?|drawn){_COUNT}")
OUTCOME = re.compile(
    "(ft|fulltime|final|match|game|human|judge|score)?(outcome|result|winner)(name|id|team|side)?|"
    "ftr|res|wl|wdl|wld|winloss|win|won|iswinner|winning(team|player|side|model)|victor|"
    "ergebnis|resultado|resultat|risultato|uitslag|sieger|gewinner|ganador|vainqueur"
)
# These count only if their values read as outcomes.
MAYBE_OUTCOME = re.compile(
    "(ft|fulltime|final)?score(ft|fulltime)?|ft|fulltime|label|y|"
    "(human|user|judge)?(preference|preferred|choice|chosen|vote|verdict|decision|selected)"
)
NAMES_WINNER = re.compile(
    ".*(winner|winning|victor|sieger|ganador|vainqueur|prefer|cho[is]|select|pick).*"
)
# Under these names, 0 and 1 may number the sides; under the next, 1 is a win.
NUMBERS_SIDES = re.compile(
    f"{NAMES_WINNER.pattern}|.*(index|idx|vote|side|resp|answer|better|best|option|judg|click|decid).*"
)
TELLS_WIN = re.compile(f"{OUTCOME.pattern}|.*(result|outcome|win|won|victory|score|success).*|y")
WEIGHT = re.compile("(sample|row)?weights?|counts?|freq|frequency|n")
# Their values may read as outcomes, but are not those of the game.
LIKE_OUTCOME = re.compile(
    "(score)?(ht|halftime|half|1sthalf|firsthalf|toss|pred|expected|odds|prob).*|.*(sex|gender|hand).?"
)
NOT_RESULT = re.compile(
    ".*(playoff|neutral|overtime|season|round|turn|type|league|div|sex|gender|behaviou?r).*|.*id|"
    "user|judge|worker|rater|annotator|observer|subject|participant|session"
)
TIE = re.compile("(is|winner)?(draw|drawn|tie|tied)")
STATUS = re.compile("(game|match|fixture)?(status|state)")
NEUTRAL = re.compile("(is)?neutral(site|venue|ground|field|court|location)?|(stadium|venue)neutral")
VENUE = re.compile(
    "matchup|venue|(game|w|winner)?(location|loc)|site|ha|homeaway|homeoraway|(is|at|was)?home|"
    "home(game|team|side)|host|side|colou?r"
)
GAME = re.compile(
    "(game|match|fixture|battle|bout|comparison|pair|contest|event)(id|no|number|key)?"
)
GROUP = re.compile(
    "(prompt|question|instruction|query|task|session|sitting|bout|race|heat)(id|no|number|key)?"
)
EVENT = re.compile("(event|tournament|tourney|basho|card)(id|name)?")
# In a table of finishers: who ran, in which race, and the names of the place, surest first.
_ENTRANT = "driver|horse|runner|athlete|rider|skier|swimmer|racer|entrant|boat|dog|golfer|pilot"
ENTRANT = re.compile(f"({_ENTRANT}){{1,2}}({_LABEL}|ref)?")
RACE = re.compile(
    f"{GAME.pattern}|{GROUP.pattern}|{EVENT.pattern}|(race|event|game)?date|season|year|round|week|"
    "(race|grandprix|gp|track|circuit|course|meeting|stage|leg|ballot|poll|ranking|trial|survey|"
    "respondent|response|voter|judge|rater|annotator|panelist|subject|user)(id|name|no|number)?"
)
PLACES = (
    re.compile("(finish(ing)?|final|fin)(pos|position|place|rank|order)?|positionorder"),
    re.compile("place|placing|placement|platz"),
    re.compile("pos|position|rank|ranking|rang"),
)

DATE = re.compile("date|datetime|timestamp|tstamp|datum|fecha|data|(game|match|utc)date(time)?")
DATE_LIKE = re.compile(
    ".*(date|timestamp|tstamp|datum|epoch|unix).*|(utc|start|end|game|match|event)?time(utc|ms)?|"
    "ts|when|created|(created|played|started|finished|ended|submitted|voted)(at|on)|kickoff|day"
)
NOT_TIME = re.compile(".*(birth|dob|born|update|modified|candidate|validate|export|scrape).*")
CLOCK = re.compile("(utc|local|start|game|match|kickoff)?time(utc|local)?|kickoff|ko|uhrzeit|hora")
SEASON = re.compile("season|year|saison|jahr|temporada|yr|seasonyear|yearid")
PART_OF_YEAR = re.compile("month|quarter")
ROUND = re.compile(
    "(round|week|wk|matchday|matchweek|gameweek|gw|period|step|trial|spieltag|runde|jornada|journee)"
    "(no|number|num|index)?|daynum|t|order|sequence|seq"
)


@dataclass(frozen=True)
class Pair:
    """Two columns that say the same thing of the two sides, as home_goals and away_goals do."""

    one: int
    other: int
    kind: str = "plain"
    words: tuple[str, str] = ("", "")
    stem: str = ""
    #: Whether ``one`` is the side that usually comes second, such as the visitor.
    flipped: bool = False

    @property
    def both(self) -> tuple[int, int]:
        return self.one, self.other

    def in_order_of(self, items: Pair) -> tuple[int, int]:
        """The two columns, with that of the first of the ``items`` first."""
        return (self.other, self.one) if items.flipped else self.both


def key(name: str) -> str:
    """A column's name as letters and digits, less the suffix that data frames give a repeat."""
    name = re.sub(r"(?<=[^\W\d])\.\d$|_duplicated_\d+$|^Unnamed: \d+$", "", name[:200].strip())
    return "".join(filter(str.isalnum, fold(name)))


def pairs(keys: list[str]) -> list[Pair]:
    """All pairs among the columns, each under the first reading that fits."""
    position = {name: k for k, name in reversed(list(enumerate(keys))) if name}
    found: dict[frozenset[int], Pair] = {}
    letters = " ".join(position)
    for kind, one, other in _SIDE_WORDS:
        for name, k in position.items() if one in letters and other in letters else ():
            at = -1
            while (at := name.find(one, at + 1)) >= 0:
                before, after = name[:at], name[at + len(one) :]
                if (partner := position.get(before + other + after)) is not None:
                    pair = Pair(k, partner, kind, (one, other), before + after)
                    found.setdefault(frozenset((k, partner)), pair)
    return sorted(found.values(), key=lambda pair: pair.one)


def item_pairs(keys: list[str]) -> list[Pair]:
    """The pairs whose names say that they hold items."""
    found = [pair for pair in pairs(keys) if ITEM.fullmatch(pair.stem)]
    taken = {k for pair in found for k in pair.both if pair.kind == "own"}
    ones, others = matching(LONE_ITEM, keys), matching(OPPONENT, keys)
    ones = [k for k in ones if keys[k] != "id"]
    if ones and others and not taken:
        found.append(Pair(ones[0], others[0], "own"))
    return found


def names_items(keys: list[str]) -> bool:
    """Whether these are the names in a header, as far as the names alone can tell."""
    if any(not keys[pair.one].isdigit() for pair in item_pairs(keys)):
        return True
    if any(matching(place, keys) for place in PLACES) and matching(RACE, keys):
        return True
    return bool(matching(GAME, keys) and matching(LONE_ITEM, [k for k in keys if k != "id"]))


def matching(pattern: re.Pattern[str], keys: list[str]) -> list[int]:
    """The positions of the keys that ``pattern`` matches."""
    return [k for k, name in enumerate(keys) if name and pattern.fullmatch(name)]
