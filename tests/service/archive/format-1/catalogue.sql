BEGIN TRANSACTION;
CREATE TABLE clock (boot TEXT NOT NULL, ahead INTEGER NOT NULL, reached INTEGER NOT NULL);
INSERT INTO "clock" VALUES('a boot',0,13634827);
CREATE TABLE files (
    recording TEXT NOT NULL, folder TEXT NOT NULL, name TEXT NOT NULL, signature TEXT NOT NULL,
    bytes INTEGER NOT NULL, facts TEXT, listed INTEGER NOT NULL, own INTEGER NOT NULL, born INTEGER NOT NULL,
    id TEXT, channel TEXT, bank TEXT, time_ns INTEGER, length INTEGER NOT NULL,
    UNIQUE (recording, folder, name)
);
INSERT INTO "files" VALUES('calls','tower/2027-01-15','20270115T080000.000Z.sigmf-meta','344.18f4c4a961f15180 10.18f4c4a961ef585f',852,'{"format":1,"recording":"calls","key":"6a3d5673c796f934","channel":"tower","time_ns":1800000000000000000,"seconds":0.02,"center":120700000.0,"label":"Tower","power_db":-40.5,"lost_samples":0,"partial":false}',1,1,720861,'77f543c322a1f78f8d8f7c98','tower',NULL,1800000000000000000,20000000);
CREATE TABLE shelves (
    name TEXT PRIMARY KEY, key TEXT NOT NULL, unread_since INTEGER,
    files INTEGER NOT NULL DEFAULT 0, own_bytes INTEGER NOT NULL DEFAULT 0, longest INTEGER NOT NULL DEFAULT 0
);
INSERT INTO "shelves" VALUES('calls','6a3d5673c796f934',NULL,1,852,20000000);
CREATE INDEX by_id ON files (id);
CREATE INDEX by_time ON files (time_ns, id) WHERE listed;
CREATE INDEX by_recording ON files (recording, time_ns, id) WHERE listed;
CREATE INDEX by_channel ON files (channel, time_ns, id) WHERE listed;
CREATE INDEX by_bank ON files (bank, time_ns, id) WHERE listed AND bank IS NOT NULL;
CREATE INDEX by_age ON files (recording, born, time_ns) WHERE own;
CREATE TRIGGER added AFTER INSERT ON files BEGIN
    UPDATE shelves SET files = files + new.listed, own_bytes = own_bytes + new.own * new.bytes,
        longest = max(longest, new.length) WHERE name = new.recording;
END;
CREATE TRIGGER removed AFTER DELETE ON files BEGIN
    UPDATE shelves SET files = files - old.listed, own_bytes = own_bytes - old.own * old.bytes
        WHERE name = old.recording;
END;
COMMIT;
PRAGMA user_version = 1;
