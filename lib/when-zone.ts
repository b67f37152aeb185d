// Reads the time zone after a time, such as "PST", "UTC+2", "Europe/Berlin" or "Tokyo time".
import type { Cursor } from "./when-cursor.ts";

/** People write "PST" all year, and mean what the clocks there show. A name may stand for several zones. */
const NAMES: Record<string, string> = {
  UTC: "utc gmt z zulu",
  "America/Los_Angeles": "pst pdt pt pacific california la sf",
  "America/Denver": "mst mdt mt mountain",
  "America/Chicago": "cst cdt ct central",
  "America/New_York": "est edt et eastern ny nyc",
  "America/Anchorage": "akst akdt alaska",
  "America/Halifax": "ast adt atlantic",
  "America/Sao_Paulo": "brt brazil",
  "America/Argentina/Buenos_Aires": "art argentina",
  "Pacific/Honolulu": "hst hawaii",
  "Europe/London": "bst uk british",
  "Europe/Lisbon": "wet west",
  "Europe/Berlin": "cet cest mez mesz german",
  "Europe/Athens": "eet eest",
  "Europe/Kyiv": "kyiv ukraine",
  "Europe/Moscow": "msk",
  "Europe/Istanbul": "trt turkey",
  "Africa/Lagos": "wat",
  "Africa/Maputo": "cat",
  "Africa/Nairobi": "eat",
  "Africa/Johannesburg": "sast",
  "Asia/Kolkata": "ist india indian kolkata delhi mumbai +5:30",
  "Asia/Jerusalem": "ist idt israel",
  "Europe/Dublin": "ist irish",
  "Asia/Riyadh": "ast",
  "Asia/Tehran": "irst iran +3:30",
  "Asia/Dubai": "gst uae",
  "Asia/Kabul": "+4:30",
  "Asia/Karachi": "pkt",
  "Asia/Kathmandu": "npt nepal +5:45",
  "Asia/Yangon": "+6:30",
  "Asia/Bangkok": "ict",
  "Asia/Jakarta": "wib",
  "Asia/Shanghai": "cst china beijing",
  "Asia/Hong_Kong": "hkt",
  "Asia/Singapore": "sgt",
  "Asia/Manila": "pht",
  "Asia/Seoul": "kst korea",
  "Asia/Tokyo": "jst japan",
  "Australia/Perth": "awst",
  "Australia/Darwin": "+9:30",
  "Australia/Adelaide": "acst acdt",
  "Australia/Sydney": "aest aedt aet",
  "Pacific/Auckland": "nzst nzdt nz",
};
/** These zone names are ordinary words too, as in "12:00 eat lunch". */
const ORDINARY = /^(?:art|cat|eat|wat|wet|west|ast|gst|z)$/;
const ABBREVIATION = "[a-z]{1,3}t|utc|msk|wib|me[sz]z?|z|zulu";

export interface NamedZone {
  zones: string[];
  /** The zone's name may instead be the start of the text. */
  unsure?: boolean;
}

function zonesCalled(name: string): string[] {
  const listed = Object.keys(NAMES).filter((zone) => NAMES[zone]?.split(" ").includes(name));
  if (listed.length > 0) return listed;
  const city = `/${name.replace(/\s+/g, "_")}`;
  return Intl.supportedValuesOf("timeZone").filter((zone) => zone.toLowerCase().endsWith(city));
}

function zoneAtOffset(sign: string, hours: number, minutes: number): string[] {
  // The signs of the Etc zones are the other way round.
  const whole = validZone(`Etc/GMT${sign === "+" ? "-" : "+"}${hours}`);
  const zones = minutes ? zonesCalled(`${sign}${hours}:${minutes}`) : whole;
  if (zones.length === 0) throw new Error("I don't know that offset. Name the zone, as in Europe/Berlin");
  return zones;
}

function validZone(timeZone: string): string[] {
  try {
    return [new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone];
  } catch {
    return [];
  }
}

/** `local` is the owner's zone. */
export function readZone(at: Cursor, local: string): NamedZone | undefined {
  if (at.eat("(?:my|our|local) time")) return { zones: [local] };
  const offset = at.eat("\\(?(?:(?:utc|gmt) ?|(?=.\\d\\d:?\\d\\d))([+−-])(\\d\\d?)(?::?(\\d\\d))?\\)?");
  if (offset) return { zones: zoneAtOffset(offset[1] === "+" ? "+" : "-", Number(offset[2]), Number(offset[3])) };

  const named = (pattern: string, find = zonesCalled, unsure = false): NamedZone | undefined =>
    at.attempt(() => {
      const name = at.eat(`\\(?${pattern}\\)?`)?.[1];
      const zones = name ? find(name) : [];
      return zones.length > 0 ? { zones: zones.includes(local) ? [local] : zones, unsure } : undefined;
    });
  const word = /^[a-z]{1,5}\b/i.exec(at.rest)?.[0] ?? "";
  const ordinary = ORDINARY.test(word.toLowerCase());
  const isText = ordinary && word !== word.toUpperCase();
  // "9am CT scan" and "9am PT appointment" name no zone.
  const mayBeText = (ordinary && word !== "Z") || /^[cmp]t$/i.test(word);
  return (
    named("(?:in )?([a-z]+(?:/[\\w+-]+){1,2})(?: time)?", validZone) ??
    named("(?:in )?([a-z]+(?: [a-z]+)??)(?: standard| daylight| summer)? time(?: ?zone)?") ??
    (isText ? undefined : named(`(?:in )?(${ABBREVIATION})`, zonesCalled, mayBeText)) ??
    named("(pacific|eastern|central|mountain)", zonesCalled, true) ??
    named("in ([a-z]+ [a-z]+)", zonesCalled, true) ??
    named("in ([a-z]{4,})", zonesCalled, true)
  );
}
