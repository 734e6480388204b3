// A thin owner of an SQLite connection, whose statements are prepared once. For one thread.
#pragma once

#include <filesystem>
#include <memory>
#include <stdexcept>
#include <unordered_map>

#include "dataplane/base/bytes.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace peerplane::backup {

class DiskError : public std::runtime_error {
 public:
  DiskError(const std::string& what, bool is_damage_found)
      : std::runtime_error(what), is_damage(is_damage_found) {}
  bool is_damage;
};

// All of this throws DiskError.
class Sqlite {
 public:
  // One run of a statement.
  class Rows {
   public:
    [[nodiscard]] bool next();
    std::uint64_t number(int column) const;
    Bytes blob(int column) const;  // Valid until next().

   private:
    friend class Sqlite;
    explicit Rows(sqlite3_stmt* statement);
    void bind(int place, std::uint64_t value);
    void bind(int place, Bytes value);

    std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
  };

  explicit Sqlite(const std::filesystem::path& file);

  void script(const char* statements);
  bool in_transaction() const;

  // `sql` is a literal. Blobs among the arguments outlive the result.
  template <typename... Arguments>
  Rows query(const char* sql, const Arguments&... arguments) {
    Rows rows(prepare(sql));
    [[maybe_unused]] int place = 0;
    (rows.bind(++place, arguments), ...);
    return rows;
  }

  // The first column of the first row, or 0.
  template <typename... Arguments>
  std::uint64_t run(const char* sql, const Arguments&... arguments) {
    Rows rows = query(sql, arguments...);
    const bool any = rows.next();
    const std::uint64_t first = any ? rows.number(0) : 0;
    while (any && rows.next()) {
    }
    return first;
  }

 private:
  sqlite3_stmt* prepare(const char* sql);

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
  std::unordered_map<const char*, std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>>
      statements_;
};

}  // namespace peerplane::backup
