"""Reckons the bytes that BigQuery would scan for each statement.

A statement reads each column that it names, in each partition that it cannot rule out. Only a
comparison of the partition column with a constant, in the WHERE beside the table, rules one out.
Clustering is given no credit.
"""

import json
import sys
from datetime import UTC, datetime

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.pushdown_projections import pushdown_projections
from sqlglot.optimizer.qualify import qualify
from sqlglot.optimizer.scope import traverse_scope

DAY = 86_400_000
given = json.load(sys.stdin)
tables, views = given["tables"], given["views"]
schema = {name: dict.fromkeys(table["columns"], "STRING") for name, table in tables.items()}


def written_out(node):
    if not isinstance(node, exp.Table):
        return node
    name = node.name.split(".")[-1]
    if name in views:
        return parsed(views[name]).subquery(node.alias or name)
    return exp.table_(name, alias=node.alias or None) if name in tables else node


def parsed(text):
    return sqlglot.parse_one(text, "bigquery").transform(written_out)


def may_hold(condition, column, day, times):
    """Whether a row of that day could meet the condition."""

    def constant(node):
        return times.get(node.name) if isinstance(node, exp.Parameter) else None

    condition = condition.unnest()
    if isinstance(condition, exp.And | exp.Or):
        parts = [may_hold(each, column, day, times) for each in condition.flatten()]
        return all(parts) if isinstance(condition, exp.And) else any(parts)
    if isinstance(condition, exp.Boolean):
        return condition.this
    subject = condition.this
    if not isinstance(subject, exp.Column) or (subject.table, subject.name) != column:
        return True
    low = high = None
    if isinstance(condition, exp.Between):
        low, high = constant(condition.args["low"]), constant(condition.args["high"])
    elif isinstance(condition, exp.GT | exp.GTE):
        low = constant(condition.expression)
    elif isinstance(condition, exp.LT | exp.LTE):
        high = constant(condition.expression)
    return (low is None or low < day + DAY) and (high is None or high >= day)


def scanned(statement):
    times = {
        each["name"]: datetime.fromisoformat(each["parameterValue"]["value"])
        .replace(tzinfo=UTC)
        .timestamp()
        * 1000
        for each in statement.get("queryParameters", [])
        if each["parameterType"]["type"] == "TIMESTAMP"
    }
    tree = qualify(parsed(statement["query"]), schema=schema, dialect="bigquery")
    read = set()
    for scope in traverse_scope(pushdown_projections(tree)):
        where = scope.expression.args.get("where")
        for alias, (_, source) in scope.selected_sources.items():
            if not isinstance(source, exp.Table):
                continue
            table = tables[source.name]
            names = {each.name for each in scope.columns if each.table == alias}
            for day in table["days"]:
                if not where or may_hold(
                    where.this, (alias, table["partitionBy"]), int(day), times
                ):
                    read |= {(source.name, day, name) for name in names}
    return sum(tables[name]["days"][day][column] for name, day, column in read)


print(json.dumps([scanned(each) for each in given["statements"]]))
