//! A database outlives the release that made it. These are the steps that take one of any earlier
//! schema to today's.

/// "DCOP", so that another program's database is not taken for ours.
pub const APPLICATION_ID: u32 = 0x4443_4f50;

/// Each entry takes the schema one version up. Released entries never change.
pub const MIGRATIONS: &[&str] = &[
    "
    CREATE TABLE chain (
        id INTEGER PRIMARY KEY CHECK (id = 0),
        genesis BLOB NOT NULL,
        block_number INTEGER NOT NULL,
        block_hash BLOB NOT NULL
    ) STRICT;
    CREATE TABLE sources (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        decimals INTEGER NOT NULL,
        watermark_ms INTEGER
    ) STRICT;
    CREATE TABLE samples (
        source INTEGER NOT NULL REFERENCES sources,
        at_ms INTEGER NOT NULL,
        value TEXT NOT NULL, -- 128 bits do not fit an INTEGER
        PRIMARY KEY (source, at_ms)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE gaps (
        source INTEGER NOT NULL REFERENCES sources,
        after_ms INTEGER NOT NULL,
        before_ms INTEGER NOT NULL,
        PRIMARY KEY (source, after_ms)
    ) STRICT, WITHOUT ROWID;
",
    "
    CREATE TABLE blind_spans (
        source INTEGER NOT NULL REFERENCES sources,
        after_ms INTEGER NOT NULL,
        before_ms INTEGER NOT NULL,
        PRIMARY KEY (source, after_ms)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE bridged_spans (
        source INTEGER NOT NULL REFERENCES sources,
        after_ms INTEGER NOT NULL,
        before_ms INTEGER NOT NULL,
        PRIMARY KEY (source, after_ms)
    ) STRICT, WITHOUT ROWID;
    ALTER TABLE sources ADD COLUMN rewound_at_ms INTEGER;
    ALTER TABLE sources ADD COLUMN rewound_from_ms INTEGER;
    ALTER TABLE sources ADD COLUMN rewound_kept_ms INTEGER;
    CREATE TABLE withdrawn ( -- only for the operator to read
        source INTEGER NOT NULL REFERENCES sources,
        at_ms INTEGER NOT NULL,
        value TEXT NOT NULL
    ) STRICT;
    CREATE TABLE holds (
        source INTEGER NOT NULL REFERENCES sources,
        from_ms INTEGER NOT NULL,
        readable_at_ms INTEGER NOT NULL
    ) STRICT;
    CREATE TABLE chain_time (
        id INTEGER PRIMARY KEY CHECK (id = 0),
        at_ms INTEGER NOT NULL
    ) STRICT;
",
    "
    CREATE TABLE refusals (
        source INTEGER NOT NULL REFERENCES sources,
        at_ms INTEGER NOT NULL,
        lost_through_ms INTEGER NOT NULL,
        cause TEXT NOT NULL,
        PRIMARY KEY (source, at_ms)
    ) STRICT, WITHOUT ROWID;
",
    "
    ALTER TABLE sources ADD COLUMN formula TEXT; -- NULL for a source that is observed
    CREATE TABLE listened ( -- only for a source whose silence a formula asks about
        source INTEGER NOT NULL REFERENCES sources,
        from_ms INTEGER NOT NULL,
        through_ms INTEGER NOT NULL,
        PRIMARY KEY (source, from_ms)
    ) STRICT, WITHOUT ROWID;
",
];

pub const SCHEMA_VERSION: usize = MIGRATIONS.len();
