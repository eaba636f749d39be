-- A database as version 0.1.0 wrote it, with a gap and its first rows pruned.
PRAGMA application_id = 1145261904;
PRAGMA user_version = 1;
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
INSERT INTO chain VALUES (0, zeroblob(32), 7, zeroblob(32));
INSERT INTO sources VALUES (1, 'level', 2, 55);
INSERT INTO samples VALUES (1, 20, '-170141183460469231731687303715884105728'), (1, 25, '6'), (1, 50, '6');
INSERT INTO gaps VALUES (1, 25, 50);
