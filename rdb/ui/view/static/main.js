// Each panel attaches itself to the page and to the shared state as it is imported.

import { readAddress } from "./address.js";
import "./commands.js";
import "./header.js";
import "./inspector.js";
import "./lanes.js";
import { open } from "./navigation.js";
import "./output.js";
import "./overview.js";
import "./ruler.js";
import "./stack.js";

open(readAddress());
