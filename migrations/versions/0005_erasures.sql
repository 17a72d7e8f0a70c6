-- The time of an erased stay. It names nobody. What a Pi sends of that time later on is dropped;
-- a recording that somebody replays on purpose is not.
CREATE TABLE erased_spans (
    home text NOT NULL REFERENCES homes ON DELETE CASCADE,
    started_at timestamptz NOT NULL,
    ended_at timestamptz NOT NULL,
    PRIMARY KEY (home, started_at, ended_at)
);

-- Runs as a worker takes up new batches, not as ingest stores them: the worker waits for an erasure under way.
CREATE FUNCTION drop_erased_batches() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    late record;
BEGIN
    FOR late IN
        SELECT home, source, stream, started_at, ended_at, min(lowest_seq) AS lowest_seq
        FROM taken JOIN homegait.erased_spans USING (home)
        WHERE lowest_seq IS NOT NULL
            AND NOT EXISTS (SELECT FROM homegait.replays WHERE home = taken.home AND stream = taken.stream)
        GROUP BY home, source, stream, started_at, ended_at
    LOOP
        DELETE FROM homegait.raw_batches
        WHERE (home, source, stream) = (late.home, late.source, late.stream) AND seq >= late.lowest_seq
            AND recorded_at BETWEEN late.started_at AND late.ended_at;
    END LOOP;
    RETURN NULL;
END $$;
CREATE TRIGGER erased AFTER DELETE ON pending REFERENCING OLD TABLE AS taken
    EXECUTE FUNCTION drop_erased_batches();

-- For a pass that a corrected clock moves into erased time. Deferred, because its steps are stored after it.
CREATE FUNCTION drop_erased_pass() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM homegait.erased_spans
               WHERE home = NEW.home AND NEW.started_at >= started_at AND NEW.started_at < ended_at)
        AND NOT EXISTS (SELECT FROM homegait.replays WHERE home = NEW.home AND stream = NEW.stream)
    THEN
        EXECUTE format('DELETE FROM homegait.%I WHERE home = $1 AND id = $2', TG_TABLE_NAME) USING NEW.home, NEW.id;
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER erased AFTER INSERT OR UPDATE OF started_at ON walks INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.stream IS NOT NULL) EXECUTE FUNCTION drop_erased_pass();
CREATE CONSTRAINT TRIGGER erased AFTER INSERT OR UPDATE OF started_at ON rejections INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION drop_erased_pass();
