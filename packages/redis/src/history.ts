/**
 * Lua that defines `history()`. It names the line of writes that the server continues, and the one that this branched
 * from. The name changes with each restart and each promotion, which is when confirmed writes can be lost. Both are empty
 * for a user who may not run INFO.
 */
export const HISTORY = `
local function history()
  local info = redis.pcall('INFO', 'replication')
  if type(info) ~= 'string' then info = '' end
  return info:match('master_replid:(%x+)') or '', info:match('master_replid2:(%x+)') or ''
end
`;
