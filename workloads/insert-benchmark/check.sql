-- connsim: stage check
-- The ids move on as the rows turn over, so only their span can be checked without reading them all.
SELECT CONCAT('purchase has at most ', COALESCE(MAX(id) - MIN(id) + 1, 0), ' rows, and table_size is ', :table_size)
FROM purchase HAVING COALESCE(MAX(id) - MIN(id) + 1, 0) < 0.9 * :table_size;
