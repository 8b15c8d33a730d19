-- connsim: stage check
-- connsim: let lookup_ids = list(min(100, table_size), ceil(item * table_size / min(100, table_size)))
SELECT CONCAT('lookup has only ', COUNT(*), ' of ', LEAST(100, :table_size), ' ids that were tried from 1 to table_size, which is ', :table_size)
FROM lookup WHERE id IN (:lookup_ids) HAVING COUNT(*) < 0.9 * LEAST(100, :table_size);
