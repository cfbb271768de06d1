#include "tests/support/scratch.h"

namespace tiervec::test {

Path Scratch::write(std::string_view name, Bytes content) const {
  File::create(path() / name).write_at(0, content);
  return path() / name;
}

}  // namespace tiervec::test
