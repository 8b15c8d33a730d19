-- Several statements in one file run in order, on one connection.
-- connsim: weight 2
SET @started = NOW(6);
SELECT CURRENT_USER(), DATABASE(), @@version;
SELECT TIMESTAMPDIFF(MICROSECOND, @started, NOW(6)) AS microseconds;
