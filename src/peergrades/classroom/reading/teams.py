"""Works that belong to teams: whose work a review is about, and who may not review it."""

import re

import pandas as pd

from peergrades.classroom.reading.ids import match_ids, refuse_strangers, suggest
from peergrades.classroom.reading.marks import is_blank
from peergrades.classroom.reading.reviews import each_distinct, leave_out, names_a_work
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.tables import read_table
from peergrades.classroom.reading.text import refuse, warn
from peergrades.data.design import some
from peergrades.data.grades import TEAM_COLUMNS, as_text, student_key

type Tables = dict[str, pd.DataFrame]
_OWN_TEAM = "a review of the grader's own team"


def team_key(name: str) -> str:
    """Return the form under which "Team 3", "group 3" and "3" are the same team."""
    return re.sub(r"^(team|group)([ _#-]+|(?=\d))", "", student_key(name))


def spell_out_teams(examinees: pd.Series, source: Source) -> pd.Series:
    """Put "Team" before a team's name that would pass for a blank, such as "N/A"."""
    spelled = "Team " + examinees.str.strip()
    listed = read_members(source, [*spelled.unique()])["team"]
    return examinees.mask(each_distinct(examinees, is_blank) & spelled.isin(listed), spelled)


def match_teams(examinees: pd.Series, members: pd.DataFrame) -> pd.Series:
    """Return the team that each examinee names, by its own name or by a member's."""
    as_team, as_member = _readings(examinees, members)
    if not _names_teams(examinees, members):
        as_team, as_member = as_member, as_team
    return as_team.fillna(as_member)


def assign_teams(reviews: pd.DataFrame, sources: list[tuple[Source, pd.Series]]) -> pd.DataFrame:
    """Make teams the examinees of `reviews`, leave out own-team reviews, and return the members.

    Each source of members comes with the rows that it is for.
    """
    if not sources:
        return pd.DataFrame(columns=TEAM_COLUMNS, dtype="str")
    found = []
    works = names_a_work(reviews)
    assessments = each_distinct(reviews["assessment"], student_key)
    team = pd.Series(index=reviews.index, dtype="str")
    for source, wanted in sources:
        rows = reviews[wanted & works]
        listed = read_members(source, [*rows["grader"].unique(), *rows["examinee"].unique()])
        others = reviews.loc[works & ~reviews["examinee"].isin(listed["team"]), "examinee"]
        listed = _match_members(listed, [*others.unique(), *reviews["grader"].unique()])
        groups = {str(key): group for key, group in rows.groupby(assessments, sort=False)}
        for key, members in _by_assessment(listed, groups).items():
            group = groups[key]
            team[group.index] = _require_teams(group, members)
            is_own = _own_teams(group, members) == team[group.index]
            leave_out(reviews, is_own.reindex(reviews.index, fill_value=False), _OWN_TEAM)
            found.append(members.assign(assessment=group["assessment"].iloc[0]))
    teams = pd.concat(found, ignore_index=True)[TEAM_COLUMNS]

    people = pd.concat([teams["student"], reviews["grader"], reviews["examinee"][team.isna()]])
    taken = set(map(student_key, people.unique()))
    while not taken.isdisjoint(map(student_key, teams["team"].unique())):
        teams["team"], team = "Team " + teams["team"], "Team " + team
    reviews["member"] = each_distinct(reviews["examinee"], student_key).where(team.notna(), "")
    reviews.loc[team.notna(), "examinee_name"] = ""
    reviews["examinee"] = team.fillna(reviews["examinee"])
    return teams


def read_members(source: Source, ids: list[str]) -> pd.DataFrame:
    """Read who is in which team. A team such as "N/A" counts only if it is among `ids`."""
    columns = ["student", "team"]
    rows = read_table(source, "table of teams", columns, ["assessment"], numbers=[], ids=ids)
    is_none, spelled = rows["team"].map(is_blank).astype(bool), "Team " + rows["team"]
    rows = rows.assign(team=rows["team"].mask(is_none, spelled))
    rows = rows[~is_none | (spelled.isin(ids) & (spelled != "Team "))]
    if rows.empty:
        raise ValueError("The table of teams puts nobody in a team.")
    for name in rows.columns.intersection(["student", "assessment"]):
        refuse(rows[rows[name] == ""], f"the {name} is missing.")
    return rows.assign(team=rows.groupby(rows["team"].map(student_key))["team"].transform("first"))


def _match_members(listed: pd.DataFrame, known: list[str]) -> pd.DataFrame:
    """A member may be in no review, but not while a student with nearly that id is in no team."""
    found = match_ids(listed["student"], known)
    teamless = set(match_ids(pd.Series(known), known)) - set(found)
    slips = [one for one in listed.loc[found.isna(), "student"] if suggest([one], teamless)]
    refuse_strangers(listed[listed["student"].isin(slips)], "student", teamless)
    return listed.assign(student=found.fillna(listed["student"]))


def _by_assessment(listed: pd.DataFrame, groups: Tables) -> Tables:
    """Decide which assessments are team work, and give each its members."""
    by_team = [key for key, group in groups.items() if _names_teams(group["examinee"], listed)]
    if "assessment" not in listed:
        return dict.fromkeys(by_team or groups, _one_team_each(listed))
    tables = dict(list(listed.groupby(listed["assessment"].map(student_key))))
    chosen = {key: _one_team_each(tables[key]) for key in groups if key in tables}
    if missing := [key for key in (by_team if chosen else groups) if key not in chosen]:
        names = some([groups[key]["assessment"].iloc[0] for key in missing])
        raise ValueError(
            f"{listed['file'].iloc[0]} has no teams for the assessment {names}, only for "
            f"{some(listed['assessment'].unique())}. To name an assessment, pass {{name: file}}."
        )
    if not by_team and len(chosen) < min(len(groups), len(tables)):
        unused = [table["assessment"].iloc[0] for key, table in tables.items() if key not in chosen]
        warn(f"The teams of {some(unused)} were not used: the grades have no such assessment.")
    return chosen


def _one_team_each(members: pd.DataFrame) -> pd.DataFrame:
    members = members.assign(key=members["student"].map(student_key))
    members = members.drop_duplicates(["key", "team"])
    advice = "If the teams change between assessments, say which is which in a column 'assessment'."
    refuse(members[members.duplicated("key")], "{student} is in two teams. " + advice)
    return members


def _readings(ids: pd.Series, members: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the team of each id if it is a team's name, and if it is a member's."""
    names = members["team"].drop_duplicates()
    short = names.map(team_key)
    teams = dict(zip(short, names.mask(short.duplicated(keep=False)), strict=True))
    teams |= dict(zip(names.map(student_key), names, strict=True))
    people = dict(zip(members["student"].map(student_key), members["team"], strict=True))
    as_team = each_distinct(ids, lambda one: teams.get(student_key(one), teams.get(team_key(one))))
    return as_team.astype("str"), each_distinct(ids, student_key).map(people).astype("str")


def _names_teams(ids: pd.Series, members: pd.DataFrame) -> bool:
    """Teams 1 to 8 and students 1 to 32 share names, so the reading that fits more ids wins."""
    as_team, as_member = _readings(ids.drop_duplicates(), members)
    return as_team.count() >= max(as_member.count(), 1)


def _require_teams(reviews: pd.DataFrame, members: pd.DataFrame) -> pd.Series:
    teams = match_teams(reviews["examinee"], members)
    names, unknown = members["team"].unique(), reviews.loc[teams.isna(), "examinee"].unique()
    problem = (
        "the table of teams has no team or member {unknown}. Its teams are {names}.{hint} List a "
        "student who worked alone as a team of one."
    )
    details = {"names": some(names), "hint": suggest(unknown, [*names, *members["student"]])}
    refuse(reviews[teams.isna()], problem, unknown=some(map(repr, unknown)), **details)
    return teams


def _own_teams(reviews: pd.DataFrame, members: pd.DataFrame) -> pd.Series:
    """Return each grader's team, and speak up where own-team reviews could slip through."""
    as_team, own = _readings(reviews["grader"], members)
    label = reviews["file"].iloc[0]
    if own.isna().all() and as_team.notna().any():
        raise ValueError(f"{label}: the graders are teams. With teams=, they must be students.")
    outsiders = reviews.loc[own.isna() & (reviews["reason"] == ""), "grader"].map(as_text).unique()
    if len(outsiders):
        warn(
            f"{label}: some graders are in no team, so a review of their own team would count: "
            f"{some(outsiders)}.{suggest(outsiders, members['student'])} The table of teams has "
            f"ids such as {members['student'].iloc[0]}."
        )
    return own
