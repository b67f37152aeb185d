// A stand-in for the services that transcribe speech.
import { Server } from "./server.ts";

/** Every provider at once. A recording's bytes are its words. */
export class Ears extends Server {
  readonly heard = [];
  failure?: [status: number, body: string];

  protected async handle({ url, headers }, body, response) {
    const key = headers["x-goog-api-key"] ?? headers.authorization;
    if (this.failure) return response.writeHead(this.failure[0]).end(this.failure[1]);
    if (url.endsWith(":generateContent")) {
      const { mimeType, data } = JSON.parse(body).contents[0].parts[1].inlineData;
      this.heard.push([url, key, mimeType]);
      const content = { parts: [{ text: atob(data) }] };
      return response.end(JSON.stringify({ candidates: [{ content, finishReason: "STOP" }] }));
    }
    const form: any = await new Response(body, { headers }).formData();
    const language = form.has("languages[]") ? form.getAll("languages[]") : form.get("language");
    this.heard.push([url, key, form.get("model"), language, form.get("file").name]);
    response.end(JSON.stringify({ text: await form.get("file").text() }));
  }
}
