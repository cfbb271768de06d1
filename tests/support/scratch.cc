#include "tests/support/scratch.h"

#include <cstdlib>

#include "core/error.h"

namespace tiervec::test {

Scratch::Scratch() {
  std::string pattern = std::filesystem::temp_directory_path() / "tiervec-test-XXXXXX";
  if (::mkdtemp(pattern.data()) == nullptr) fail("cannot make {}", pattern);
  path_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

Path Scratch::write(std::string_view name, Bytes content) const {
  File::create(path_ / name).write_at(0, content);
  return path_ / name;
}

}  // namespace tiervec::test
