-- A Wireshark dissector for Peerplane's wire version 1: tshark -X lua_script:peerplane.lua
-- A sealed frame shows only its link header; `peerplane capture` writes frames unsealed.

local proto = Proto("peerplane", "Peerplane")

local types = {
  [1] = "hello", [2] = "routes", [3] = "seek", [4] = "grant", [15] = "confirmation",
  [16] = "request", [17] = "request fragment", [18] = "answer receipt", [19] = "answer",
  [20] = "answer fragment", [21] = "request receipt", [22] = "progress", [23] = "failure",
  [24] = "non-participation", [25] = "refusal", [26] = "redo", [27] = "busy",
  [28] = "notification",
}
local services = { "store", "store holders", "coordinator", "coordinator holders", "backup" }
local operations = {
  [0] = "read", "inspect", "insert", "update", "upsert", "refresh", "remove", "increment", "query",
  "invoke", "probe", "increment real", "remove if older", "list",
  [32] = "offer", [33] = "fetch", [34] = "locate", [35] = "barrier", [36] = "compare",
}

-- Each row is a name, an offset, a size, and perhaps a base or the names of its values.
local function layout(rows)
  local kinds = { [1] = "uint8", [2] = "uint16", [4] = "uint32", [8] = "uint64" }
  for _, row in ipairs(rows) do
    local names = type(row[4]) == "table" and row[4] or nil
    local number_base = not names and row[4] or base.DEC
    row.field = ProtoField[kinds[row[3]]]("peerplane." .. row[1], row[1], number_base, names)
    proto.fields[row[1]] = row.field
  end
  return function(tree, bytes)
    for _, row in ipairs(rows) do
      if row[2] + row[3] <= bytes:len() then tree:add_le(row.field, bytes:range(row[2], row[3])) end
    end
  end
end

local link_header = layout {
  { "version", 0, 1 }, { "key_id", 1, 1 }, { "slot", 2, 2 }, { "nonce", 4, 4, base.HEX },
  { "seal_counter", 8, 8, base.HEX },
}
local message_type = layout { { "type", 0, 1, types } }
local handshake = layout { { "handshake", 0, 1, { "knock", "client flight", "server flight" } } }
local control = {
  layout { { "hello.address", 8, 8, base.HEX }, { "hello.network", 16, 8, base.HEX } },
  layout { { "routes.count", 2, 2 }, { "routes.sequence", 4, 4 }, { "routes.received", 8, 4 } },
}
local call = layout {
  { "flags", 1, 1, base.HEX }, { "level", 2, 1 }, { "exclusions", 3, 1 }, { "hop_limit", 4, 2 },
  { "service", 6, 2, services }, { "body_size", 8, 2 }, { "flow", 10, 2 },
  { "epoch", 12, 4, base.HEX }, { "target", 16, 8, base.HEX }, { "origin", 24, 8, base.HEX },
  { "sequence", 32, 4 }, { "call_slot", 36, 2 }, { "worker", 38, 1 }, { "attempt", 39, 1 },
  { "age_ms", 40, 4 },
}
local operation = layout { { "operation", 0, 1, operations } }
local key = ProtoField.string("peerplane.key", "key")
local body = ProtoField.bytes("peerplane.body", "body")
proto.fields.key, proto.fields.body = key, body

local function dissect_store_request(tree, bytes)
  operation(tree, bytes)
  if bytes:len() < 20 or bytes:range(0, 1):uint() >= 32 then return end
  local size = bytes:range(2, 2):le_uint()
  if size > 0 and 20 + size <= bytes:len() then tree:add(key, bytes:range(20, size)) end
end

-- Returns its size.
local function dissect_message(tree, bytes, kind)
  if kind < 16 or bytes:len() < 48 then
    if control[kind] then control[kind](tree, bytes) end
    return bytes:len()
  end
  call(tree, bytes)
  local start, size = 48 + 9 * bytes:range(3, 1):uint(), bytes:range(8, 2):le_uint()
  if size > 0 and start + size <= bytes:len() then
    tree:add(body, bytes:range(start, size))
    local is_plain = math.floor(bytes:range(1, 1):uint() / 4) % 4 == 0 -- Not traced or withheld.
    if kind == 16 and is_plain and bytes:range(6, 2):le_uint() == 1 then
      dissect_store_request(tree, bytes:range(start, size))
    end
  end
  return start + size
end

function proto.dissector(buffer, packet, root)
  if buffer:len() <= 16 or buffer(0, 1):uint() ~= 1 then return 0 end
  packet.cols.protocol = "Peerplane"
  local tree = root:add(proto, buffer())
  link_header(tree, buffer())
  local key_id = buffer(1, 1):uint()
  if key_id == 255 then handshake(tree, buffer(16)) end
  local names, at = {}, 16
  while key_id == 0 and at < buffer:len() do
    local kind = buffer(at, 1):uint()
    names[#names + 1] = types[kind] or "unknown"
    local branch = tree:add(buffer(at, 1), names[#names])
    message_type(branch, buffer(at))
    at = at + dissect_message(branch, buffer(at), kind)
  end
  packet.cols.info = key_id == 0 and table.concat(names, ", ")
    or key_id == 255 and "handshake" or "sealed"
end

DissectorTable.get("udp.port"):add(7400, proto)
