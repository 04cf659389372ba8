"""Reads schemas and statements as JSON, and prints the statements that ZetaSQL refuses."""

import json
import sys

from zetasql import types
from zetasql.api import Analyzer, CatalogBuilder, TableBuilder

KINDS = {
    "STRING": types.TypeKind.TYPE_STRING,
    "INTEGER": types.TypeKind.TYPE_INT64,
    "FLOAT": types.TypeKind.TYPE_DOUBLE,
    "BOOLEAN": types.TypeKind.TYPE_BOOL,
    "TIMESTAMP": types.TypeKind.TYPE_TIMESTAMP,
    "BYTES": types.TypeKind.TYPE_BYTES,
}

given = json.load(sys.stdin)
language = types.LanguageOptions.maximum_features()
language.product_mode = types.ProductMode.PRODUCT_EXTERNAL
language.reserved_keywords = ["QUALIFY"]
language.supported_statement_kinds = [
    types.ResolvedNodeKind.RESOLVED_QUERY_STMT,
    types.ResolvedNodeKind.RESOLVED_EXPORT_DATA_STMT,
]
catalog = CatalogBuilder("project")
for name, columns in given["tables"].items():
    table = TableBuilder(name)
    for column in columns:
        table.add_column(column["name"], KINDS[column["type"]])
    catalog.add_table(table.build())
functions = types.ZetaSQLBuiltinFunctionOptions(language_options=language)
analyzer = Analyzer(
    types.AnalyzerOptions(language_options=language),
    catalog.with_builtin_functions(functions).build(),
)

refused = []
for statement in given["statements"]:
    try:
        analyzer.analyze_statement(statement)
    except Exception as error:
        refused.append(f"{error}: {statement}")
print(json.dumps(refused))
