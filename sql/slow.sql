-- Holds its connection for 50 ms, as a query that waits on a disk or a lock would.
SELECT SLEEP(0.05);
