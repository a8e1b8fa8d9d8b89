// Requests to the desk's HTTP interface, with the token from the page's own address.

const TOKEN = new URLSearchParams(location.search).get("token");

// The desk has answered, and `message` says why it will not do what was asked.
class Refusal extends Error {}

// With a body, it is a POST.
async function askDesk(path, body) {
  const headers = { Authorization: `Bearer ${TOKEN}` };
  const response = await fetch(path, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.text);
  return answer;
}
