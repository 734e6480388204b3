#include "store/backup/sqlite.hpp"

#include <sqlite3.h>

namespace peerplane::backup {
namespace {

void check_sqlite(sqlite3* connection, int result) {
  if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return;
  throw DiskError(sqlite3_errmsg(connection), result == SQLITE_CORRUPT);
}

}  // namespace

Sqlite::Sqlite(const std::filesystem::path& file) : connection_(nullptr, sqlite3_close) {
  sqlite3* opened = nullptr;
  const int result =
      sqlite3_open_v2(file.c_str(), &opened,
                      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
  connection_.reset(opened);
  check_sqlite(opened, result);
  sqlite3_busy_timeout(opened, 2000);  // An operator may be looking at it.
}

void Sqlite::script(const char* statements) {
  check_sqlite(connection_.get(),
               sqlite3_exec(connection_.get(), statements, nullptr, nullptr, nullptr));
}

bool Sqlite::in_transaction() const {
  return sqlite3_get_autocommit(connection_.get()) == 0;
}

sqlite3_stmt* Sqlite::prepare(const char* sql) {
  if (const auto found = statements_.find(sql); found != statements_.end())
    return found->second.get();
  sqlite3_stmt* statement = nullptr;
  check_sqlite(connection_.get(),
               sqlite3_prepare_v3(connection_.get(), sql, -1, SQLITE_PREPARE_PERSISTENT, &statement,
                                  nullptr));
  statements_.try_emplace(sql, statement, sqlite3_finalize);
  return statement;
}

Sqlite::Rows::Rows(sqlite3_stmt* statement) : statement_(statement, sqlite3_reset) {}

void Sqlite::Rows::bind(int place, std::uint64_t value) {
  check_sqlite(sqlite3_db_handle(statement_.get()),
               sqlite3_bind_int64(statement_.get(), place, static_cast<std::int64_t>(value)));
}

void Sqlite::Rows::bind(int place, Bytes value) {
  // A null pointer would be NULL, and not an empty blob.
  const void* data = value.empty() ? static_cast<const void*>("") : value.data();
  check_sqlite(sqlite3_db_handle(statement_.get()),
               sqlite3_bind_blob64(statement_.get(), place, data, value.size(), SQLITE_STATIC));
}

bool Sqlite::Rows::next() {
  const int result = sqlite3_step(statement_.get());
  check_sqlite(sqlite3_db_handle(statement_.get()), result);
  return result == SQLITE_ROW;
}

std::uint64_t Sqlite::Rows::number(int column) const {
  return sqlite3_column_int64(statement_.get(), column);
}

Bytes Sqlite::Rows::blob(int column) const {
  const auto* data = static_cast<const std::byte*>(sqlite3_column_blob(statement_.get(), column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

}  // namespace peerplane::backup
