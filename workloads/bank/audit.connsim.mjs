// connsim: weight 1

/** @param {import('connsim').ScriptApi} api */
export default async function audit({ query }) {
  const { rows } = await query('SELECT SUM(balance - opening) AS drift FROM bank_account');
  const drift = Number(rows[0].drift);
  if (drift !== 0) throw new Error(`the total is off by ${drift}`);
}
