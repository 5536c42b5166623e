// The start of a React Native app. The test bundles it, and runs it with React Native's globals.

import { registerGlobals } from "react-native-webrtc";
import { Switchboard } from "switchboard-client";

registerGlobals();
globalThis.Switchboard = Switchboard;
