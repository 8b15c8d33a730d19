-- connsim: weight (load = 'read') + (load = 'mixed')
SELECT * FROM key_value;
