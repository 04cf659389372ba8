"""Makes Feast's store for the peer of `/score`. It keeps each entity's recent payments as lists."""

import sys
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
from feast import Entity, FeatureStore, FeatureView, Field, FileSource, PushSource, ValueType
from feast.types import Array, Float64, String

folder = Path(sys.argv[1])
(folder / "feature_store.yaml").write_text(f"""project: cards
provider: local
registry: {folder}/registry.db
online_store: {{type: sqlite, path: {folder}/online.db}}
entity_key_serialization_version: 3
""")
store = FeatureStore(str(folder))
history = pd.read_parquet(folder / "history.parquet")
for name, value in (("customer", "tx_amount"), ("terminal", "tx_fraud")):
    key = f"{name}_id"
    lists = history.groupby(key).agg(
        **{f"{name}_times": ("time", list), f"{name}_values": (value, list)}
    )
    rows = lists.reset_index().assign(written=datetime.now(UTC))
    rows.to_parquet(folder / f"{name}.parquet")
    files = FileSource(path=str(folder / f"{name}.parquet"), timestamp_field="written")
    entity = Entity(name=name, join_keys=[key], value_type=ValueType.STRING)
    view = FeatureView(
        name=name,
        entities=[entity],
        schema=[
            Field(name=key, dtype=String),
            *(Field(name=each, dtype=Array(Float64)) for each in lists.columns),
        ],
        source=PushSource(name=f"{name}_push", batch_source=files),
    )
    store.apply([entity, view])
    store.write_to_online_store(name, rows)
