-- Hubs keep nothing of a login themselves, so any of them can answer any request.

CREATE TABLE users (
    name text PRIMARY KEY,
    password_hash text,  -- argon2id; null for a user who signs in by link alone
    signed_in_at timestamptz
);

-- Only a token's SHA-256 is kept, so that a backup signs nobody in.
CREATE TABLE tokens (
    digest bytea PRIMARY KEY,
    name text NOT NULL REFERENCES users ON DELETE CASCADE,
    purpose text NOT NULL CHECK (purpose IN ('session', 'link', 'api')),
    expires_at timestamptz NOT NULL
);
CREATE INDEX ON tokens (name);

-- For each name that was tried, and each address that tried. Hashed, because people type passwords as names.
CREATE TABLE login_attempts (
    digest bytea PRIMARY KEY,
    attempts integer NOT NULL,
    forgotten_at timestamptz NOT NULL
);
