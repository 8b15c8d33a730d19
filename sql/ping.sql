-- The cheapest thing an application sends: a health check.
-- connsim: weight 5
SELECT 1;
