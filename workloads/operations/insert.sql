-- connsim: let note = string(60)
INSERT INTO op_event (note) VALUES (:note);
